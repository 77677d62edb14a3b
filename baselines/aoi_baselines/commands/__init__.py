"""The sub-commands of ``aoi-gym`` that need no agent."""
