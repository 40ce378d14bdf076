package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/weir-switch/weir/internal/testing/guest"
)

const (
	tablePage  = "docs/reference/kernels.md"
	tableStart = "<!-- The table is written by the matrix command. -->\n"
	tableEnd   = "<!-- End of the table. -->\n"
)

// modes are the names of the subtests of TestCards, which runs one for each mode that a pair offers.
var modes = []string{"zero-copy", "native", "generic", "packet"}

// rewriteTable updates the table in the manual with the outcomes.
func rewriteTable(module string, outcomes []outcome) error {
	path := filepath.Join(module, tablePage)
	page, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	before, rest, _ := strings.Cut(string(page), tableStart)
	old, after, found := strings.Cut(rest, tableEnd)
	if !found {
		return fmt.Errorf("%s lacks the lines %q and %q around its table", tablePage, tableStart, tableEnd)
	}
	updated := before + tableStart + "\n" + table(outcomes, old) + "\n" + tableEnd + after
	return os.WriteFile(path, []byte(updated), 0o644)
}

// rowsOf reads a table's rows. Each starts with its kernel's version and its card.
func rowsOf(table string) map[pair]string {
	rows := map[pair]string{}
	for line := range strings.Lines(table) {
		cells := strings.Split(strings.TrimPrefix(line, "| "), " | ")
		if len(cells) < 2 {
			continue
		}
		kernel := guest.Kernels[len(guest.Kernels)-1] // the newest has no fixed number
		for _, series := range guest.Kernels {
			if strings.HasPrefix(cells[0], series+".") {
				kernel = series
			}
		}
		rows[pair{kernel, cells[1]}] = line
	}
	return rows
}

// table returns a new row for each pair that was run, and the old table's row for each of the others.
func table(outcomes []outcome, old string) string {
	kept := rowsOf(old)
	byPair := map[pair][]outcome{}
	for _, outcome := range outcomes {
		byPair[outcome.pair] = append(byPair[outcome.pair], outcome)
	}
	header := slices.Concat([]string{"kernel", "card"}, modes, []string{"all tests"})
	lines := []string{tableLine(header), strings.Repeat("|---", len(header)) + "|\n"}
	for _, kernel := range guest.Kernels {
		for _, card := range guest.Cards() {
			ofPair, ran := byPair[pair{kernel, card}]
			if ran {
				lines = append(lines, tableLine(row(ofPair)))
			} else {
				lines = append(lines, kept[pair{kernel, card}])
			}
		}
	}
	return strings.Join(lines, "")
}

func tableLine(cells []string) string { return "| " + strings.Join(cells, " | ") + " |\n" }

// row sums up the jobs of one pair.
func row(outcomes []outcome) []string {
	const pass, fail, notRun = "pass", "**fail**", "–"
	cells := []string{outcomes[0].version, outcomes[0].card}
	for _, mode := range modes {
		cell := notRun
		for _, outcome := range outcomes {
			verdict, ran := outcome.verdicts["TestCards/"+mode]
			if verdict == passed {
				cell = pass
			} else if ran {
				cell = fail
			}
		}
		cells = append(cells, cell)
	}
	if summarise(outcomes) != nil {
		return append(cells, fail)
	}
	return append(cells, pass)
}
