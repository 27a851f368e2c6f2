"""The methods of the four papers, as their authors describe them."""
