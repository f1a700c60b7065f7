"""Systems that are given by functions: general, projected and Hamiltonian ones."""
