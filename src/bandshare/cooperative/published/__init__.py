"""The algorithms of Yang, Ban, Liang and Dou."""
