"""The post-processor: headers, orbits, safe writing, and the checking of finished products."""
