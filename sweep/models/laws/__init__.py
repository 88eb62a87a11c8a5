"""How a study specifies a lifetime law: by a stated life, by components, or as a system."""
