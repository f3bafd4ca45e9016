"""The `eva` command. Modules here import the numerical libraries late, so that help is instant."""
