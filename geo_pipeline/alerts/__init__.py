"""What an operator should hear of, and the ways in which it reaches them."""
