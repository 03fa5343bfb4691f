"""All that lies between a described image and a call of a public function.

Python, the command line and napari each turn their input into `Settings`. `plan` settles what is
done with an image, and a `Call` does it. Notes and errors are `Message` objects, which each of the
three words in its own way. Importing this package loads nothing heavy.
"""
