"""Reading systems: the keys of a `system` model, its logic, and Open-PSA files."""
