package guest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const (
	keyring = "/usr/share/keyrings/debian-archive-keyring.gpg"
	// kernelPackage is empty, and depends on a suite's current kernel.
	kernelPackage = "linux-image-amd64"
)

// kernelPart matches a dependency that holds part of a kernel. Recent kernels come in several packages.
var kernelPart = regexp.MustCompile(`Depends: (linux-(?:base|binary|image|modules)-\d\S*)`)

// debianMirror returns the mirror that this machine gets Debian from. It asks apt, which reads both formats
// of the sources list.
func debianMirror(ctx context.Context) (string, error) {
	found, err := output(ctx, "", "apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian")
	if err != nil {
		return "", err
	}
	mirrors := strings.Fields(found)
	if len(mirrors) == 0 {
		return "", errors.New("apt knows no mirror of Debian: have one in its sources, and run apt-get update")
	}
	return mirrors[0], nil
}

// privateApt is apt for one suite. It keeps all its state in a folder, and leaves the machine's alone.
type privateApt struct{ folder string }

// newPrivateApt fetches the suite's index, and checks its signature.
func newPrivateApt(ctx context.Context, folder, suite string) (privateApt, error) {
	apt := privateApt{folder}
	if _, err := os.Stat(keyring); err != nil {
		return apt, fmt.Errorf("%w: install debian-archive-keyring", err)
	}
	mirror, err := debianMirror(ctx)
	if err != nil {
		return apt, err
	}
	source := fmt.Sprintf("deb [arch=amd64 target=Packages signed-by=%s] %s %s main\n", keyring, mirror, suite)
	if err := os.WriteFile(filepath.Join(folder, "sources.list"), []byte(source), 0o644); err != nil {
		return apt, err
	}
	// Clear the machine's update hooks, which would rebuild its own caches. apt reads this file after the
	// files that set them.
	hooks := "#clear APT::Update::Pre-Invoke;\n#clear APT::Update::Post-Invoke;\n" +
		"#clear APT::Update::Post-Invoke-Success;\n"
	if err := os.WriteFile(filepath.Join(folder, "apt.conf"), []byte(hooks), 0o644); err != nil {
		return apt, err
	}
	if err := os.MkdirAll(filepath.Join(folder, "lists", "partial"), 0o755); err != nil {
		return apt, err
	}
	_, err = apt.run(ctx, "apt-get", "update", "--error-on=any")
	return apt, err
}

func (a privateApt) run(ctx context.Context, program string, args ...string) (string, error) {
	private := []string{
		"-qq", "-c", filepath.Join(a.folder, "apt.conf"),
		"-o", "Dir::Etc::SourceList=" + filepath.Join(a.folder, "sources.list"),
		"-o", "Dir::Etc::SourceParts=-",
		"-o", "Dir::State::Lists=" + filepath.Join(a.folder, "lists"),
		"-o", "Dir::State::Status=/dev/null", // otherwise apt prefers a newer kernel that is installed
		"-o", "Dir::Cache=" + a.folder,
		"-o", "Dir::Cache::pkgcache=pkgcache.bin",
		"-o", "Acquire::Retries=3",
		"-o", "APT::Sandbox::User=root", // apt's own user cannot enter the folder
	}
	return output(ctx, a.folder, program, append(private, args...)...)
}

// unpackKernel unpacks the suite's kernel into a folder, and returns the version of its package.
func (a privateApt) unpackKernel(ctx context.Context, into string) (string, error) {
	names := []string{kernelPackage} // grows as dependencies are found
	for next := 0; next < len(names); next++ {
		dependencies, err := a.run(ctx, "apt-cache", "depends", names[next])
		if err != nil {
			return "", err
		}
		for _, match := range kernelPart.FindAllStringSubmatch(dependencies, -1) {
			if !slices.Contains(names, match[1]) {
				names = append(names, match[1])
			}
		}
	}
	if _, err := a.run(ctx, "apt-get", append([]string{"download"}, names...)...); err != nil {
		return "", err
	}
	for _, name := range names[1:] {
		if _, err := a.inspect(ctx, "--extract", name, into); err != nil {
			return "", err
		}
	}
	version, err := a.inspect(ctx, "--field", kernelPackage, "Version")
	return strings.TrimSpace(version), err
}

// inspect runs dpkg-deb on a package that has been downloaded.
func (a privateApt) inspect(ctx context.Context, action, name, argument string) (string, error) {
	archive, err := findOne(a.folder, name+"_*.deb")
	if err != nil {
		return "", err
	}
	return output(ctx, "", "dpkg-deb", action, archive, argument)
}
