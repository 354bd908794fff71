"""The algorithms of Panwar et al., as published."""
