"""The SQLite store: observations, windows, products, what the retrievals have learnt, and the outbox."""

from skybend.store.connection import StoreDamagedError, StoreUnavailableError
from skybend.store.reader import StoreReader
from skybend.store.records import Product, Window, WindowOutput
from skybend.store.writer import Store

__all__ = [
    "Product",
    "Store",
    "StoreDamagedError",
    "StoreReader",
    "StoreUnavailableError",
    "Window",
    "WindowOutput",
]
