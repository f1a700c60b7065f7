"""The elements of `lcsys.elements`, and the loop that they close."""
