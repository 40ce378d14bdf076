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

// webFile returns the file of the web page at a path, or nil.
func webFile(path string) (name string, content []byte) {
	name = strings.TrimPrefix(path, "/")
	if name == "" {
		name = "web/index.html"
	}
	content, _ = webFiles.ReadFile(name) // it is embedded or absent
	return name, content
}

func serveWeb(w http.ResponseWriter, r *http.Request) error {
	name, content := webFile(r.URL.Path)
	if content == nil {
		return noRoute(r)
	}
	w.Header().Set("Content-Security-Policy", "default-src 'self'; frame-ancestors 'none'; form-action 'none'; base-uri 'none'")
	w.Header().Set("X-Content-Type-Options", "nosniff")
	w.Header().Set("Cache-Control", "no-cache")
	http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	return nil
}
