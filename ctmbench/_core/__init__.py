"""The compiled core: channels, linear algebra and the native methods. It only computes."""

from importlib.util import find_spec

if find_spec("ctmbench._core.simd.baseline") is None:
    raise ImportError(
        "ctmbench's compiled core is not built in this folder. In a checkout, run `make setup` "
        "or `pip install -e .`; to use an installed ctmbench, run Python from another folder."
    )
