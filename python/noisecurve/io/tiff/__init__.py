"""Writing TIFF and DNG. tifffile can neither write Exif directories nor copy tags that it does not
know, so a file is held here as directories of uninterpreted tags."""
