"""One subpackage for each family of models, with its class in `family.py`."""
