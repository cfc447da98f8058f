"""moto's S3 and a web server on loopback. They have a process, because GDAL holds the GIL during some requests."""

import logging
import os
import re
import signal
import sys
from pathlib import Path

SECRET = "made-up-secret-0123456789"
PASSWORD = "made-up-password"


def serve(folder):
    """Each request goes into the file `log` as "METHOD /path". The file `refused` has a pattern for those to refuse.

    If there is a file `doomed` with the number of a process, that is killed once, in place of the refusal.
    The folder `web` is served under /ranges, under /plain without ranges, and under /login to the user me.
    """
    from moto.moto_server.werkzeug_app import create_backend_app
    from werkzeug import Request, Response
    from werkzeug.serving import make_server
    from werkzeug.utils import send_file

    s3, doomed = create_backend_app("s3"), folder / "doomed"

    @Request.application
    def web(request):
        kind, _, name = request.path[1:].partition("/")
        if kind == "login" and getattr(request.authorization, "password", None) != PASSWORD:
            return Response(status=401)
        if not (file := folder / "web" / name).is_file():
            return Response(status=404)
        return Response(file.read_bytes()) if kind == "plain" else send_file(file, request.environ)

    def answer(environ, respond):
        with (folder / "log").open("a") as log:
            print(request := f"{environ['REQUEST_METHOD']} {environ['PATH_INFO']}", file=log)
        if not re.fullmatch((folder / "refused").read_text(), request):
            return (web if re.match(r"\w+ /(ranges|plain|login)/", request) else s3)(environ, respond)
        if doomed.exists():
            (folder / "refused").write_text("")
            os.kill(int(doomed.read_text()), signal.SIGKILL)
            doomed.unlink()
            return s3(environ, respond)
        environ["wsgi.input"].read(int(environ.get("CONTENT_LENGTH") or 0))
        respond("403 Forbidden", [("Content-Type", "application/xml")])
        return [f"<Error><Code>AccessDenied</Code><Message>Denied for {SECRET}</Message></Error>".encode()]

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = make_server("127.0.0.1", 0, answer, threaded=True)
    print(server.port, flush=True)
    server.serve_forever()


if __name__ == "__main__":
    serve(Path(sys.argv[1]))
