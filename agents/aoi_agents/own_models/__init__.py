"""Users' own Stable-Baselines3 models, scored as they were trained or refused with the cause."""
