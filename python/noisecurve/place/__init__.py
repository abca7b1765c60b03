"""How the noise varies with place in the frame. docs/noise-map.md explains the method."""
