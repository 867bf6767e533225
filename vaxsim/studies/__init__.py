"""A folder for each study, and what they share. `table` lists them."""
