"""The compiled extension: loading it, its types, and the arguments that its kernels take."""
