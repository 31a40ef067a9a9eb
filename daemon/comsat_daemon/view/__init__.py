"""The plant in a browser: live from the service, or one solved plan as a single file.

The server only keeps a bounded picture of each site. All drawing, and the layout of a site
without coordinates, happen in the page (`static/`), at no cost to the service.
"""

from comsat_daemon.view.access import Access
from comsat_daemon.view.live import LiveView
from comsat_daemon.view.standalone import standalone_page

__all__ = ["Access", "LiveView", "standalone_page"]
