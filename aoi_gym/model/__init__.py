"""What a network is: its scenario, levels, link, rewards and spaces."""
