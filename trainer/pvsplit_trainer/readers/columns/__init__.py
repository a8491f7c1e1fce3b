"""From the other columns of a table to readings in the product's units."""
