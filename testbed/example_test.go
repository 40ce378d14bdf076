package testbed_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/weir-switch/weir/testbed"
)

// This program runs a built-in experiment, as root, and prints the mean queue length under each congestion control.
func ExampleExperiment_Run() {
	experiment, err := testbed.LoadExperiment("dctcp-queue", testbed.ExperimentOptions{Quick: true})
	if err != nil {
		log.Fatal(err)
	}
	results, err := experiment.Run(context.Background(), os.Stderr)
	if err != nil {
		log.Fatal(err)
	}
	for _, doubt := range results.Doubts() {
		fmt.Println("suspect:", doubt)
	}
	for _, label := range experiment.Cases() {
		if packets, ok := results.Metric(label, "receiver", "queue_mean"); ok {
			fmt.Printf("%s: %.1f packets\n", label, packets)
		}
	}
	if err := results.Save("results", false); err != nil {
		log.Fatal(err)
	}
}

func ExampleLoadExperiment() {
	experiment, err := testbed.LoadExperiment("dctcp-queue", testbed.ExperimentOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(experiment.Cases())
	// Output: [cubic dctcp]
}
