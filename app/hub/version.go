package hub

// Version names this build. The Makefile sets it.
var Version = "dev"
