"""A central authority's plan for the whole network, after Hamdan et al. (2021)."""
