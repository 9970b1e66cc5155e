"""States given by their coefficients in a basis of occupations, as exact diagonalization gives them."""
