"""What a network is and what happens in it. Nothing here knows the STP formula."""
