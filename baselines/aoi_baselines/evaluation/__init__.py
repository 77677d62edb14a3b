"""Running policies on the same episodes, and reporting on them."""
