"""Text, HTML and pictures, made from plain records. Nothing here fits anything."""
