"""The plug-in interfaces, the strategies, and the driver that runs them."""
