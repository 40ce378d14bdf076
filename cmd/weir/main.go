// Command weir is a software switch that serves as a lab's bottleneck.
package main

import "github.com/weir-switch/weir/cli"

func main() { cli.Main() }
