"""The set of channels that fit all that is known of a bundle, and the rates that can be expected and promised."""

from dsm.plausible.channels import PlausibleChannels, Rates, channels_of

__all__ = ["PlausibleChannels", "Rates", "channels_of"]
