"""What a link carries: files, and datagrams from UDP, a TUN device or a flowgraph."""
