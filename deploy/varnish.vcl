# Keeps stored pages until nuxt-jit purges them. Needs the xkey module. See docs/cdn.md.
vcl 4.1;

import std;
import xkey;

backend default {
  .host = "127.0.0.1";
  .port = "3000";
  # A waiting generate or invalidate can take a while.
  .first_byte_timeout = 10m;
}

# The machines that run the site.
acl purgers {
  "127.0.0.1";
  "::1";
}

sub vcl_recv {
  if (req.method == "PURGE") {
    # A visitor who comes through a proxy on this machine has its address, and a longer X-Forwarded-For.
    if (client.ip !~ purgers || req.http.X-Forwarded-For ~ ",") {
      return (synth(403));
    }
    set req.http.x-jit-purged = xkey.purge(req.http.xkey);
    return (synth(200));
  }
  if (req.http.Upgrade ~ "(?i)websocket") {
    return (pipe);
  }
  if (req.method != "GET" && req.method != "HEAD" || req.http.Authorization || req.http.Cookie ~ "nuxt-jit-draft=") {
    return (pass);
  }
  # A page that reads a cookie says so in its Vary.
  return (hash);
}

sub vcl_pipe {
  set bereq.http.Upgrade = req.http.Upgrade;
  set bereq.http.Connection = req.http.Connection;
}

sub vcl_backend_response {
  if (beresp.http.xkey && beresp.http.x-jit-cdn-ttl && !beresp.http.Set-Cookie) {
    set beresp.ttl = std.duration(beresp.http.x-jit-cdn-ttl + "s", 0s);
    set beresp.grace = 0s;
    return (deliver);
  }
  if (bereq.url ~ "/_nuxt/" && beresp.status == 200 && beresp.http.Cache-Control ~ "^public.*immutable" && !beresp.http.Set-Cookie) {
    return (deliver);
  }
  # Nothing else can be purged, so nothing else is kept. This marker only stops requests from queueing.
  set beresp.uncacheable = true;
  set beresp.ttl = 120s;
  return (deliver);
}

sub vcl_deliver {
  unset resp.http.xkey;
  unset resp.http.x-jit-cdn-ttl;
  if (obj.hits > 0) {
    set resp.http.x-cache = "HIT";
  } else {
    set resp.http.x-cache = "MISS";
  }
}

sub vcl_synth {
  if (req.method == "PURGE" && resp.status == 200) {
    set resp.http.x-jit-purged = req.http.x-jit-purged;
  }
}
