"""Users' tables, read as they were saved: request logs, count tables and site lists."""
