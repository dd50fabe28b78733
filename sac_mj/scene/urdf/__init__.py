"""Reading URDF files, and mending what MuJoCo could not load."""
