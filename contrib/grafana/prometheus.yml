# Scrapes a weir on this machine: prometheus --config.file=prometheus.yml
scrape_configs:
  - job_name: weir
    scrape_interval: 1s # a queue changes quickly
    static_configs:
      - targets: ["127.0.0.1:7373"]
    # For a switch that was started with WEIR_TOKEN, as one on another machine is:
    # authorization: {credentials_file: weir.token}
