"""The interactions whose energies a report gives, and the words and files that name them."""
