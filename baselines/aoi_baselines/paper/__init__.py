"""The experiments and claims of Han et al. (2021), doi:10.1109/TWC.2021.3088719."""
