"""Reading a city from a map: each format gives shapes or pixels, which are laid on one grid."""
