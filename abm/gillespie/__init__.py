"""Exact simulation in continuous time, by the direct method with sum trees and thinning."""
