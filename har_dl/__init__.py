"""From raw motion recordings to an activity recogniser that can be trusted.

The public names are those of `__init__.pyi`. They load on first use, so that importing the
package costs nothing and `read` and `load` never pull in torch.
"""

import lazy_loader

__version__ = "0.3.0"

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
