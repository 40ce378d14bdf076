// Package doctor checks whether weir can run on this machine and its interfaces, and says how to fix what it finds.
// Only [Loop] changes anything: it opens two interfaces and sends frames between them.
package doctor

import "slices"

// Status is how much a finding matters.
type Status string

// The statuses.
const (
	OK   Status = "ok"
	Warn Status = "warn" // weir runs, but less well or with a surprise
	Fail Status = "fail" // weir will not run
)

// Finding is the result of one check.
type Finding struct {
	// Subject is an interface, or "" for the machine.
	Subject string `json:"interface,omitempty"`
	Check   string `json:"check"`
	Status  Status `json:"status"`
	Detail  string `json:"detail"`
	Fix     string `json:"fix,omitempty"`
}

// Failed reports whether any of the findings has failed.
func Failed(all []Finding) bool {
	return slices.ContainsFunc(all, func(f Finding) bool { return f.Status == Fail })
}

// findings collects the results of checks.
type findings struct {
	subject string // of the findings that are added next
	all     []Finding
}

func (f *findings) add(check string, status Status, detail, fix string) {
	f.all = append(f.all, Finding{Subject: f.subject, Check: check, Status: status, Detail: detail, Fix: fix})
}

func (f *findings) ok(check, detail string) { f.add(check, OK, detail, "") }
