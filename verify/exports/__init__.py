"""Testing exported code against high precision."""
