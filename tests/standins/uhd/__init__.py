"""A strict stand-in for UHD's Python module, with one X300 on its bench. It opens no socket.

It refuses what UHD 4.3 refuses, and also the mistakes that UHD lets pass in silence. Put `tests/standins` on
PYTHONPATH, and steer it by setting `bench.scene`, or with JSON in SKYBEND_UHD_STANDIN: see `Scene`.
"""

from . import bench, types, usrp

__all__ = ["bench", "types", "usrp"]
