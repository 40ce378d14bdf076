package control

import (
	"bytes"
	"embed"
	"net/http"
	"strings"
	"time"
)

//go:embed web
var webFiles embed.FS

// webFile returns the web page's file at a URL's path. Its content is nil if there is none.
func webFile(path string) (name string, content []byte) {
	name = strings.TrimPrefix(path, "/")
	if name == "" {
		name = "web/index.html"
	}
	content, _ = webFiles.ReadFile(name) // this fails only for a file that is absent
	return name, content
}

func serveWeb(w http.ResponseWriter, r *http.Request) error {
	name, content := webFile(r.URL.Path)
	if content == nil {
		return noRoute(r)
	}
	const policy = "default-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'"
	w.Header().Set("Content-Security-Policy", policy)
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	return nil
}
