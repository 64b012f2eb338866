"""Replays a day on real servers while processes are killed, paused and fed rubbish."""
