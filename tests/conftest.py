import signal

from hypothesis import HealthCheck, settings

# A shell's background job inherits SIGINT as ignored, and would pass that on to our children.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_configure(config):
    """A bound that has to be withdrawn is a fault, even if the result holds without it."""
    config.addinivalue_line("filterwarnings", "error:a bound was withdrawn")
