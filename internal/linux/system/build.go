package system

import (
	"runtime"
	"runtime/debug"
	"strings"
	"time"
)

// Build is what the Go toolchain recorded in a program.
type Build struct {
	// Version is the commit's tag, a pseudo-version, or "devel".
	Version string `json:"version"`
	// Commit, Committed and Modified are zero in a build without version control data.
	Commit    string    `json:"commit"`
	Committed time.Time `json:"committed,omitzero"`
	Modified  bool      `json:"modified"`
	Go        string    `json:"go"`
	Platform  string    `json:"platform"`
}

// ThisBuild describes the running program.
func ThisBuild() Build {
	info, ok := debug.ReadBuildInfo()
	if !ok {
		info = new(debug.BuildInfo)
	}
	return describe(info)
}

func describe(info *debug.BuildInfo) Build {
	b := Build{Version: info.Main.Version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH}
	if b.Version == "" || b.Version == "(devel)" {
		b.Version = "devel"
	}
	for _, setting := range info.Settings {
		switch setting.Key {
		case "vcs.revision":
			b.Commit = setting.Value
		case "vcs.time":
			b.Committed, _ = time.Parse(time.RFC3339, setting.Value) // zero if it cannot be parsed
		case "vcs.modified":
			b.Modified = setting.Value == "true"
		}
	}
	return b
}

// String describes the build on one line.
func (b Build) String() string {
	commit := "commit " + b.Commit
	switch {
	case b.Commit == "":
		commit = "commit unknown (built without version control data)"
	case b.Modified:
		commit += " (modified)"
	}
	return strings.Join([]string{b.Version, commit, b.Go + " " + b.Platform}, ", ")
}
