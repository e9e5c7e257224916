"""The warnings that several parts of Ogive give. Any other is made where its cause is found."""

from ogive.core.errors import Notice

UNUSED_OPTION = "unused_option"


def no_effect(message: str) -> Notice:
    """The warning for something in a request that cannot change the answer."""
    return Notice(UNUSED_OPTION, message)


def unused_option(name: str, setting: str) -> Notice:
    """`no_effect` for one option that another setting makes idle."""
    return no_effect(f"`{name}` has no effect with {setting}.")
