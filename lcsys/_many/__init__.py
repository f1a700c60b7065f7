"""Many runs at once, on threads, processes or a cluster."""
