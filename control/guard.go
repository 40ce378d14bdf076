package control

import (
	"crypto/subtle"
	"net"
	"net/http"
	"net/url"
	"strings"
)

// guard refuses requests that another site's web page makes, and requests without the token if there is one.
//
// A page can aim a browser at loopback, but the request gives it away. A script's request carries the page's Origin.
// After DNS rebinding, it carries the page's own name as its Host. For an image or a link, the browser says in
// Sec-Fetch-Site that the request comes from another site.
func guard(api http.Handler, address net.Addr, token string) http.Handler {
	// DNS rebinding can neither learn a token nor reach a Unix socket.
	allowAnyHost := token != "" || address.Network() == "unix"
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		// The web page's files hold none of the switch's data, and a browser needs them to ask for the token.
		_, content := webFile(r.URL.Path)
		public := content != nil

		var refusal *Error
		switch {
		case !allowAnyHost && !hasLoopbackHost(r):
			refusal = refusef(http.StatusForbidden, "the Host %.80q is foreign: use localhost or 127.0.0.1", r.Host)
		case hasForeignOrigin(r):
			refusal = refusef(http.StatusForbidden, "the Origin %.80q is foreign", r.Header.Get("Origin"))
		case !public && comesFromAnotherSite(r):
			refusal = refusef(http.StatusForbidden,
				"another site's page may not use this API: type its address yourself")
		case !public && token != "" && !hasToken(r, token):
			w.Header().Set("WWW-Authenticate", "Bearer")
			refusal = refusef(http.StatusUnauthorized,
				"this switch needs its token: set WEIR_TOKEN, or send Authorization: Bearer TOKEN")
		}
		if refusal != nil {
			replyError(w, refusal)
			return
		}
		api.ServeHTTP(w, r)
	})
}

func hasLoopbackHost(r *http.Request) bool {
	target := url.URL{Host: r.Host}
	return isLoopback(target.Hostname())
}

func hasForeignOrigin(r *http.Request) bool {
	origin := r.Header.Get("Origin")
	return origin != "" && origin != "http://"+r.Host && origin != "https://"+r.Host
}

// comesFromAnotherSite matches "cross-site", and also "same-site", which a page on another port of this host has.
func comesFromAnotherSite(r *http.Request) bool {
	return strings.HasSuffix(r.Header.Get("Sec-Fetch-Site"), "-site")
}

func hasToken(r *http.Request, token string) bool {
	offered := r.Header.Get("Authorization")
	return subtle.ConstantTimeCompare([]byte(offered), []byte("Bearer "+token)) == 1
}
