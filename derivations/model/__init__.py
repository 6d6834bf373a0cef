"""What a model is, and what each family of models provides."""
