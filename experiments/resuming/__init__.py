"""Long studies: their runs are saved in chunks as they finish, so that they can be continued and extended."""
