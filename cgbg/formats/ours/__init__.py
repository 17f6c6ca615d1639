"""The formats that cgbg defines. Each carries a version."""
