"""The image's health check: exits 0 if the API in this container is ready. The image has no curl."""

import os
import ssl
import sys
from http.client import HTTPConnection, HTTPException, HTTPSConnection

TIMEOUT_S = 5

port = int(os.environ["VOLTWATCH_PORT"])
connection = HTTPConnection("127.0.0.1", port, timeout=TIMEOUT_S)
if os.environ.get("VOLTWATCH_TLS_CERT"):
    # The certificate is for the public name, and nothing secret is sent.
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    connection = HTTPSConnection("127.0.0.1", port, timeout=TIMEOUT_S, context=context)
try:
    connection.request("GET", "/readyz")
    reply = connection.getresponse()
except (OSError, HTTPException) as error:
    sys.exit(f"the API does not answer: {error}")
if reply.status != 200:
    sys.exit(f"the API is not ready: {reply.read().decode()}")
