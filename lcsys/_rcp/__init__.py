"""The rational complementarity problem in exact arithmetic."""
