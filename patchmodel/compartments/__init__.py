"""What each compartment is, worked out from the form of the rates and never by sampling them."""
