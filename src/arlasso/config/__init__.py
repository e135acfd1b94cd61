"""The config: its one definition, and how it is read."""

from arlasso.config.load import load_config, validate_config
from arlasso.config.model import Config, Report, Settings

__all__ = ["Config", "Report", "Settings", "load_config", "validate_config"]
