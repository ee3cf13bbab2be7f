"""The `hass` command, kept to loopback. It runs in Home Assistant's own environment."""

import sys

HOST = "127.0.0.1"
REFUSAL = "beyond loopback"


def keep_to_loopback(event, arguments):
    if event == "socket.bind" and arguments[1] == ("", 0):
        return  # paho's, before it connects
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        host = arguments[1][0]
    elif event in ("socket.getaddrinfo", "socket.gethostbyname"):
        host = arguments[0]
    else:
        return
    if host not in (HOST, "::1"):
        print(f"{REFUSAL}: {event} {host}", file=sys.stderr, flush=True)
        raise PermissionError(REFUSAL)


def main():
    sys.addaudithook(keep_to_loopback)
    from homeassistant import __main__, bootstrap
    from homeassistant.components.network import util

    # No setting turns these off: analytics, the marketplace and the like load unasked, and the
    # machine's own address is found by aiming a socket at a public one.
    bootstrap.DEFAULT_INTEGRATIONS.intersection_update({"frontend", "person"})
    bootstrap.DEFAULT_INTEGRATIONS_RECOVERY_MODE.clear()
    util.async_get_source_ip = lambda target: HOST
    return __main__.main()


if __name__ == "__main__":
    sys.exit(main())
