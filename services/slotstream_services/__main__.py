"""`python -m slotstream_services` is the `slotstream` command."""

from slotstream_services.cli.app import main

if __name__ == "__main__":
    main()
