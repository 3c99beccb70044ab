"""The one place that turns geometry into power: path loss, antennas, walls and fading."""
