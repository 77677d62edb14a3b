"""What schedulers estimate and how they pick: chances, falls in age, heaps and shares."""
