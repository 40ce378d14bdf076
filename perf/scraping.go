package perf

import (
	"context"
	"errors"
	"io"
	"net/http"
	"time"
)

// scraping compares weir's peak rate with and without a scrape of its metrics every 100 ms.
func (b *bench) scraping(ctx context.Context) error {
	plain := b.beds[0]
	if plain.weir == nil {
		return nil
	}
	b.status.Step("Scraping metrics under load")
	scraped := new(*plain) // A copy of the bed lets the same switch take turns with itself.
	l := load{sizes: smallest, pps: flood, sampleShift: latencySampleShift}
	trials, err := interleave([]*bed{scraped, plain}, 2*b.rounds, func(bed *bed) (trial, error) {
		if bed == plain {
			return bed.offer(ctx, l, 2*b.trial)
		}
		scrapeCtx, stopScraping := context.WithCancel(ctx)
		scrapeErr := make(chan error)
		go func() { scrapeErr <- scrape(scrapeCtx, "http://"+bed.weir.Address()+"/metrics") }()
		t, err := bed.offer(ctx, l, 2*b.trial)
		stopScraping()
		return t, errors.Join(err, <-scrapeErr)
	})
	if err != nil {
		return err
	}
	b.report.Scraped = ratioOf(each(trials[0], delivered), each(trials[1], delivered))
	return nil
}

// scrape reads url every 100 ms, until ctx ends.
func scrape(ctx context.Context, url string) error {
	client := &http.Client{Transport: new(http.Transport)}
	defer client.CloseIdleConnections()
	ticks := time.Tick(100 * time.Millisecond)
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticks:
		}
		response, err := client.Get(url)
		if err != nil {
			return err
		}
		_, err = io.Copy(io.Discard, response.Body)
		if err := errors.Join(err, response.Body.Close()); err != nil {
			return err
		}
	}
}
