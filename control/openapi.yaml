# Served as /openapi.json. openapi_test.go checks it against the real routes and replies, and the tables of
# docs/reference/api.md are generated from it.
openapi: 3.0.3
info:
  title: weir
  version: "1"
  description: |
    Changes and observes a running weir, a software switch that is the bottleneck between lab hosts.

    A change is all or nothing, and is in force when the reply comes. A body is read as JSON or YAML whatever its
    Content-Type, and unknown keys in it are refused. Replies may gain fields and values in later releases, so a client
    should ignore those that it does not know.

    Settings are text with a unit, such as `100mbit`. Statistics are numbers, with the unit in the field's name.
    Bytes are those of Ethernet frames without FCS.
servers:
  - url: /
    description: The switch that served this description, at http://127.0.0.1:7373 unless told otherwise.
security:
  - {}
  - token: []
tags:
  - {name: settings, description: The configuration of the switch.}
  - {name: statistics, description: Its counters and traffic.}
  - {name: service, description: "Its health, this description and the web page."}

paths:
  /v1/config:
    get:
      operationId: getConfig
      tags: [settings]
      summary: Read the whole configuration
      description: The reply is a configuration file, and can be sent back in a PUT.
      responses:
        "200": {$ref: "#/components/responses/Config"}
        default: {$ref: "#/components/responses/Refused"}
    put:
      operationId: putConfig
      tags: [settings]
      summary: Replace the whole configuration
      description: >-
        The body must list every port. Omitted keys return to their defaults, unless they are fixed at startup.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/ConfigChange"}
            examples:
              bottleneck:
                summary: One shaped port
                value:
                  ageing: 60s
                  buffer: {size: 2MiB}
                  ports:
                    - {name: eth1}
                    - {name: eth2, rate: 1gbit, delay: 2ms, qdisc: {kind: dctcp, k: 20}}
      responses:
        "200": {$ref: "#/components/responses/Config"}
        "400": {$ref: "#/components/responses/Invalid"}
        "409": {$ref: "#/components/responses/Fixed"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Refused"}

  /v1/ports:
    get:
      operationId: listPorts
      tags: [settings]
      summary: Read every port's settings
      responses:
        "200":
          description: The ports, in the order in which they were configured at the start.
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/Port"}}
        default: {$ref: "#/components/responses/Refused"}

  /v1/ports/{name}:
    parameters:
      - $ref: "#/components/parameters/Port"
    get:
      operationId: getPort
      tags: [settings]
      summary: Read a port's settings
      responses:
        "200": {$ref: "#/components/responses/Port"}
        "404": {$ref: "#/components/responses/NoSuchPort"}
        default: {$ref: "#/components/responses/Refused"}
    patch:
      operationId: patchPort
      tags: [settings]
      summary: Change a port
      description: Omitted keys keep their values. `qdisc` replaces the whole discipline, which takes over the backlog.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/PortChange"}
            examples:
              tc:
                summary: A discipline in tc's syntax
                value: {rate: 100mbit, delay: 5ms, qdisc: fq_codel target 5ms ecn}
              nested:
                summary: Disciplines as objects, one inside another
                value: {qdisc: {kind: prio, band1: {kind: fq_codel, ecn: false, limit: 500}, band2: sfq perturb 5}}
              impaired:
                summary: Jitter, and loss in bursts
                value: {delay: 20ms, jitter: 2ms, distribution: normal, reorder: true, loss: gemodel 1% 25%}
              schedule:
                summary: A rate that varies
                value: {schedule: [{rate: 10mbit, for: 2s}, {rate: down, for: 500ms}]}
              trace:
                summary: A Mahimahi trace
                value: {trace: [1, 1, 3, 8]}
              unshaped:
                summary: Back to a plain wire
                value: {rate: 0, delay: 0, jitter: 0, loss: 0, qdisc: fifo}
      responses:
        "200": {$ref: "#/components/responses/Port"}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NoSuchPort"}
        "409": {$ref: "#/components/responses/Fixed"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Refused"}

  /v1/buffer:
    get:
      operationId: getBuffer
      tags: [settings]
      summary: Read the shared buffer's settings
      responses:
        "200": {$ref: "#/components/responses/Buffer"}
        default: {$ref: "#/components/responses/Refused"}
    patch:
      operationId: patchBuffer
      tags: [settings]
      summary: Change the shared buffer
      description: Omitted keys keep their values. Shrinking the buffer drops nothing.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: "#/components/schemas/BufferChange"}
            examples:
              shallow:
                summary: A shallow buffer
                value: {size: 512KiB, policy: dynamic, alpha: 0.5}
      responses:
        "200": {$ref: "#/components/responses/Buffer"}
        "400": {$ref: "#/components/responses/Invalid"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Refused"}

  /v1/qdiscs:
    get:
      operationId: listQdiscs
      tags: [settings]
      summary: List the disciplines and their parameters
      responses:
        "200":
          description: Every kind that this switch has, in order of name.
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/QdiscKind"}}
        default: {$ref: "#/components/responses/Refused"}

  /v1/stats:
    get:
      operationId: getStats
      tags: [statistics]
      summary: Read the counters
      description: All values are from one instant.
      responses:
        "200":
          description: The state of the switch at one instant.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Stats"}
        default: {$ref: "#/components/responses/Refused"}

  /v1/stream:
    get:
      operationId: streamStats
      tags: [statistics]
      summary: Stream the counters
      parameters:
        - name: interval
          in: query
          description: The time between events, with its unit, from 10ms to 60s.
          schema: {type: string, default: 1s}
          example: 250ms
      responses:
        "200":
          description: >-
            Server-sent events without end. The data of each is one line of JSON, of the schema Stats.
            A slow reader misses samples, and does not delay forwarding.
          content:
            text/event-stream:
              schema: {type: string}
        "400": {$ref: "#/components/responses/Invalid"}
        default: {$ref: "#/components/responses/Refused"}

  /v1/ports/{name}/flows:
    parameters:
      - $ref: "#/components/parameters/Port"
    get:
      operationId: listFlows
      tags: [statistics]
      summary: List the largest flows that leave a port
      parameters:
        - name: limit
          in: query
          description: The most flows to list.
          schema: {type: integer, minimum: 1, maximum: 10000, default: 20}
          example: 5
      responses:
        "200":
          description: The flows that have a backlog or were seen in the last minute, in descending order of bytes.
          content:
            application/json:
              schema: {type: array, items: {$ref: "#/components/schemas/Flow"}}
        "400": {$ref: "#/components/responses/Invalid"}
        "404": {$ref: "#/components/responses/NoSuchPort"}
        default: {$ref: "#/components/responses/Refused"}

  /v1/ports/{name}/capture:
    parameters:
      - $ref: "#/components/parameters/Port"
    get:
      operationId: capturePort
      tags: [statistics]
      summary: Capture what leaves a port
      parameters:
        - name: snaplen
          in: query
          description: The most bytes to keep of each packet, or 0 for all.
          schema: {type: integer, minimum: 0, maximum: 262144, default: 0}
          example: 128
        - name: count
          in: query
          description: The number of packets after which the capture ends. With 0 it runs until the client leaves.
          schema: {type: integer, format: int64, minimum: 0, default: 0}
          example: 10
      responses:
        "200":
          description: >-
            A pcap file, streamed, as tcpdump and Wireshark read it. The trailer Weir-Missed-Packets counts
            the packets that the client was too slow for.
          content:
            application/vnd.tcpdump.pcap:
              schema: {type: string, format: binary}
        "400": {$ref: "#/components/responses/Invalid"}
        "403":
          description: >-
            The switch was started without `--allow-capture` or `allow_capture: true`, or the Host or Origin is foreign.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
        "404": {$ref: "#/components/responses/NoSuchPort"}
        "429":
          description: The port has 4 captures already.
          content:
            application/json:
              schema: {$ref: "#/components/schemas/Error"}
        default: {$ref: "#/components/responses/Refused"}

  /metrics:
    get:
      operationId: getMetrics
      tags: [statistics]
      summary: Read the counters in Prometheus's format
      responses:
        "200":
          description: Metrics named `weir_…` and `process_…`, in Prometheus's text format.
          content:
            text/plain:
              schema: {type: string}
        default: {$ref: "#/components/responses/Refused"}

  /healthz:
    get:
      operationId: getHealth
      tags: [service]
      summary: Check that the switch is forwarding
      responses:
        "200":
          description: The switch is forwarding. The API answers only while it is.
          content:
            application/json:
              schema:
                type: object
                required: [status]
                properties:
                  status: {type: string, description: The word `forwarding`.}
        default: {$ref: "#/components/responses/Refused"}

  /openapi.json:
    get:
      operationId: getOpenAPI
      tags: [service]
      summary: Read the OpenAPI description
      responses:
        "200":
          description: An OpenAPI document.
          content:
            application/json:
              schema: {type: object, additionalProperties: true}
        default: {$ref: "#/components/responses/Refused"}

  /:
    get:
      operationId: getPage
      tags: [service]
      summary: Open the web page
      security: []
      responses:
        "200":
          description: The page, which asks for the token if the switch has one.
          content:
            text/html:
              schema: {type: string}
        default: {$ref: "#/components/responses/Refused"}

  /web/{file}:
    get:
      operationId: getPageFile
      tags: [service]
      summary: Read a file of the web page
      security: []
      parameters:
        - name: file
          in: path
          required: true
          description: A name that the page gives. The names may change in any release.
          schema: {type: string}
      responses:
        "200":
          description: A script, a style sheet or a picture.
          content:
            "*/*":
              schema: {type: string, format: binary}
        default: {$ref: "#/components/responses/Refused"}

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: The value of WEIR_TOKEN, if the switch was started with one. It listens beyond loopback only then.

  parameters:
    Port:
      name: name
      in: path
      required: true
      description: The name of the port's interface.
      schema: {type: string}
      example: eth2

  responses:
    Config:
      description: The configuration in force.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Config"}
    Port:
      description: The port's settings in force.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Port"}
    Buffer:
      description: The buffer's settings in force.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Buffer"}
    Invalid:
      description: The body or a parameter is not valid. Nothing has changed.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
          example:
            error: 'delay: "5" has no unit: write it like 5ms or 5us'
            field: delay
            cause: '"5" has no unit: write it like 5ms or 5us'
    NoSuchPort:
      description: The switch has no port of that name.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Fixed:
      description: Only a restart can change that key, or the set of ports. Nothing has changed.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    TooLarge:
      description: The body is over 8 MiB, or over 1 MiB of YAML.
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}
    Refused:
      description: |
        What any route may answer:

        - 401: the token is missing or wrong.
        - 403: the Host, Origin or Sec-Fetch-Site header shows that another site's page made the request.
        - 405: the route does not take that method.
        - 408: the request took over 10 s to arrive.
        - 503: 256 connections are open already.
      headers:
        WWW-Authenticate: {description: "`Bearer`, with 401.", schema: {type: string}}
        Allow: {description: "The route's methods, with 405.", schema: {type: string}}
      content:
        application/json:
          schema: {$ref: "#/components/schemas/Error"}

  schemas:
    Error:
      type: object
      description: Why a request was refused.
      required: [error, cause]
      properties:
        error: {type: string, description: "The field and the cause, for people."}
        field:
          type: string
          description: "The path of the value at fault, such as `ports[1].qdisc.limit`, if there is one."
        cause: {type: string, description: "What is wrong, without the field."}

    # The schemas of requests. Any single value may be written as a string.

    ConfigChange:
      type: object
      description: A whole configuration. A fixed key may be left out, or repeat the value in force.
      additionalProperties: false
      required: [ports]
      properties:
        listen: {type: string, description: "Fixed. The API's address, HOST:PORT or unix:PATH."}
        frames:
          description: Fixed. The number of frames for queues and links.
          oneOf: &whole [{type: integer}, {type: string}]
        seed: {description: Fixed. The seed of every random choice., oneOf: *whole}
        threads: {description: Fixed. The number of forwarding threads., oneOf: *whole}
        core: {description: "Fixed. The CPU that the first forwarding thread is pinned to, or `any`.", oneOf: *whole}
        spin:
          description: Fixed. Whether the forwarding thread busy-waits between packets.
          oneOf: &flag [{type: boolean}, {type: string}]
        allow_capture: {description: Fixed. Whether ports may be captured., oneOf: *flag}
        ageing:
          type: string
          description: "How long a silent MAC address is remembered, with its unit. The default is 300s."
        buffer: {$ref: "#/components/schemas/BufferChange"}
        ports:
          type: array
          description: Every port, each with its `name`, in any order.
          maxItems: 256
          items: {$ref: "#/components/schemas/PortChange"}

    BufferChange:
      type: object
      description: Keys of the buffer that all queues share.
      additionalProperties: false
      properties:
        size:
          description: >-
            Bytes of waiting frames, such as 30000, `30KB` or `4MiB` (the default). As in tc, KB is 1024 bytes.
          oneOf: *whole
        policy:
          type: string
          description: >-
            A port may hold `alpha` times the free bytes (`dynamic`, the default), an equal part (`static`), or whatever
            is free (`shared`).
          enum: [dynamic, static, shared]
        alpha: {description: "From 0.001 to 1000000. The default is 1.", oneOf: [{type: number}, {type: string}]}

    PortChange:
      type: object
      description: >-
        Keys of a port. They apply to the traffic that leaves the switch by that port. Each of `rate`, `schedule` and
        `trace` clears the other two.
      additionalProperties: false
      properties:
        name: {type: string, description: Fixed. The interface.}
        driver:
          type: string
          enum: [auto, xdp, packet]
          description: "Fixed. AF_XDP, AF_PACKET, or the first of them that works."
        xdp_mode: {type: string, enum: [auto, native, copy, generic], description: Fixed. Where the XDP program runs.}
        rate:
          description: >-
            Such as `100mbit`, `100 Mb/s` or `1.5G`. It needs a unit, except for 0 (the default), which is as fast as
            the device takes packets.
          oneOf: &withUnit [{type: string}, {type: number, minimum: 0, maximum: 0}]
        schedule:
          description: Rates that hold for a time each, and repeat. As a string, `10mbit for 2s, down for 500ms`.
          oneOf:
            - type: string
            - type: array
              maxItems: 10000
              items:
                type: object
                additionalProperties: false
                required: [rate, for]
                properties:
                  rate: {type: string, description: "A rate with its unit, or `down`."}
                  for: {type: string, description: "A time with its unit, from 1us to a day."}
        trace:
          description: >-
            A Mahimahi trace, which repeats, as its text or its numbers. Each is a millisecond at which the link can
            send a full packet. It also takes the packed form in which a long trace is shown.
          oneOf: [{type: string}, {type: array, items: {type: integer, minimum: 0}}]
        overhead:
          description: Bytes that the link adds to each packet's length. The default is 24; 0 counts as tc does.
          oneOf: *whole
        delay:
          description: "The one-way delay, such as `5ms`, up to 60s. It needs a unit, except for 0 (the default)."
          oneOf: *withUnit
        jitter:
          description: "How far a packet's delay may be from `delay`, written in the same way."
          oneOf: *withUnit
        distribution:
          type: string
          enum: [uniform, normal]
          description: >-
            The jitter's distribution. With `normal`, `jitter` is the standard deviation. The default is `uniform`.
        reorder: {description: Whether a packet with less delay overtakes. The default is false., oneOf: *flag}
        loss: {description: "Such as `0.1%`, `gemodel 1% 25%` for bursts, or 0 (the default).", oneOf: *withUnit}
        join:
          description: Whether packets of a flow that are due together may be sent as one segment. The default is true.
          oneOf: *flag
        qdisc: {$ref: "#/components/schemas/QdiscChange"}

    QdiscChange:
      description: >-
        A discipline, as tc's string (`dctcp k 20`) or as an object. /v1/qdiscs lists each kind's parameters.
        Those left out take their defaults, and a bare number means what it means in tc.
        The default is `fifo limit 1000`.
      oneOf:
        - type: string
        - type: object
          required: [kind]
          properties:
            kind: {type: string, description: A kind from /v1/qdiscs.}
          additionalProperties:
            description: A parameter's value, which for a band of `prio` is a discipline.
            anyOf: [{type: number}, {type: boolean}, {$ref: "#/components/schemas/QdiscChange"}]

    # The schemas of replies. They allow other fields and list no enum, so that later releases can add to them.

    Warnings:
      type: array
      description: >-
        Settings that are valid but may be mistakes. Only the reply to a change has this field. Remove it before sending
        that reply back.
      items: {type: string}

    Config:
      type: object
      description: A configuration with every value in force.
      required: [listen, frames, seed, spin, allow_capture, ageing, buffer, ports]
      properties:
        listen: {type: string, description: "The API's address, HOST:PORT or unix:PATH.", example: "127.0.0.1:7373"}
        frames: {type: integer, description: The number of frames for queues and links.}
        seed: {type: integer, format: int64, description: The seed of every random choice.}
        threads: {type: integer, description: The number of forwarding threads.}
        core: {type: integer, description: "The CPU that the first forwarding thread is pinned to, if any."}
        spin: {type: boolean, description: Whether the forwarding thread busy-waits between packets.}
        allow_capture: {type: boolean, description: Whether ports may be captured.}
        ageing: {type: string, description: How long a silent MAC address is remembered., example: 300s}
        buffer: {$ref: "#/components/schemas/Buffer"}
        ports: {type: array, description: The ports' settings., items: {$ref: "#/components/schemas/Port"}}
        warnings: {$ref: "#/components/schemas/Warnings"}

    Buffer:
      type: object
      description: The settings of the buffer that all queues share.
      required: [size, policy, alpha]
      properties:
        size: {type: string, description: Bytes of waiting frames., example: 4MiB}
        policy: {type: string, description: "`dynamic`, `static` or `shared`."}
        alpha: {type: number, description: "Under `dynamic`, a port may hold this times the free bytes."}
        warnings: {$ref: "#/components/schemas/Warnings"}

    Port:
      type: object
      description: A port's settings. They apply to the traffic that leaves the switch by that port.
      required: [name, driver, xdp_mode, rate, overhead, delay, jitter, distribution, reorder, loss, join, qdisc]
      properties:
        name: {type: string, description: The interface.}
        driver:
          type: string
          description: "The configured driver: `auto`, `xdp` or `packet`. The statistics have the one in use."
        xdp_mode: {type: string, description: "The configured mode: `auto`, `native`, `copy` or `generic`."}
        rate:
          type: string
          description: "The link's rate, or `0bit` if it is unlimited or follows a schedule or trace."
          example: 100mbit
        schedule:
          type: string
          description: "The rates that it goes through, if set."
          example: "10mbit for 2s, down for 500ms"
        trace:
          type: string
          description: >-
            The milliseconds of its Mahimahi trace, if set. One that would take over 8 MiB to list is packed, as
            `36000000 packets in 3600000 ms, packed: ` and then base64. Either form can be sent back as it is.
          example: 1 1 3 8
        overhead: {type: integer, description: Bytes that the link adds to each packet's length.}
        delay: {type: string, description: The one-way delay., example: 5ms}
        jitter: {type: string, description: How far a packet's delay may be from `delay`., example: 0s}
        distribution: {type: string, description: "The jitter's distribution: `uniform` or `normal`."}
        reorder: {type: boolean, description: Whether a packet with less delay overtakes.}
        loss: {type: string, description: "A percentage, or `gemodel` and four of them.", example: 0.1%}
        join: {type: boolean, description: Whether packets of a flow that are due together may be sent as one segment.}
        qdisc: {$ref: "#/components/schemas/Qdisc"}
        warnings: {$ref: "#/components/schemas/Warnings"}

    Qdisc:
      type: object
      description: A discipline with every parameter of its kind.
      required: [kind]
      properties:
        kind: {type: string, description: A kind from /v1/qdiscs.}
      additionalProperties:
        description: A value with its unit or `off`, a plain number, a flag, or an inner discipline.
        oneOf: [{type: string}, {type: number}, {type: boolean}, {$ref: "#/components/schemas/Qdisc"}]
      example: {kind: fifo, limit: 1000p, headdrop: false}

    QdiscKind:
      type: object
      description: A kind of discipline.
      required: [kind, help, params]
      properties:
        kind: {type: string, description: Its name.}
        help: {type: string, description: "What it is for, in a line."}
        params:
          type: array
          nullable: true
          description: "Its parameters, or null if it has none."
          items: {$ref: "#/components/schemas/QdiscParam"}
        rule: {type: string, description: "What it does, in Markdown."}
        source: {type: string, description: "Where that is published, in Markdown."}
        departures: {type: string, description: "Where it differs from Linux's qdisc, in Markdown."}
        lacks: {type: array, description: Options that tc has for it and weir refuses., items: {type: string}}

    QdiscParam:
      type: object
      description: A parameter of a discipline. One with neither `default` nor `auto` is off unless given.
      required: [name, unit, help]
      properties:
        name: {type: string, description: Its key.}
        aliases: {type: array, description: Other names for it., items: {type: string}}
        unit:
          type: string
          description: |
            What it takes, and what a bare number means.

            - `count`: a whole number. `number`: a decimal or a percentage.
            - `size`: bare, in bytes. `rate`: bare, in bit/s.
            - `time`: bare, in microseconds. `seconds`: a time; bare, in seconds.
            - `packets`, `bytes`: an amount of queue (`20p`, `30KB`, `500us`); bare, in that unit.
            - `sojourn`: a time waited, bare in microseconds, or an amount of queue.
            - `flag`: true or false. `choice`: one of `choices`. `word`: text without spaces.
            - `qdisc`: a discipline that holds no others.
        default: {type: string, description: The value if none is given.}
        auto: {type: string, description: "How the value is chosen if none is given, in words."}
        min: {type: string, description: The least value.}
        max: {type: string, description: The greatest value.}
        choices: {type: array, description: The values of a `choice`., items: {type: string}}
        "off":
          type: string
          description: "The word that clears a flag in tc's string, if that is not `no` and its name."
        help: {type: string, description: What it does.}

    Stats:
      type: object
      description: >-
        Counters run from the switch's start. Summed over the ports, rx_packets + flood_copies =
        tx_packets + backlog_packets + in_flight_packets + all drops but rx_ring.
      required: [uptime_ns, changes, buffer, pool, unlearned_packets, ports, troubled]
      properties:
        uptime_ns:
          type: integer
          format: int64
          description: >-
            The instant of this reading, from the switch's start. To get a rate, divide by the difference between two
            readings of this field.
        changes: {type: integer, format: int64, description: How often the configuration has been changed.}
        buffer: {$ref: "#/components/schemas/BufferStats"}
        pool: {$ref: "#/components/schemas/PoolStats"}
        unlearned_packets:
          type: integer
          format: int64
          description: Packets whose source address did not fit in the MAC table.
        ports:
          type: array
          description: "The ports, in the order of /v1/ports."
          items: {$ref: "#/components/schemas/PortStats"}
        warnings:
          type: array
          description: "How the switch itself has affected the traffic, if it has."
          items: {type: string}
        troubled: {type: boolean, description: Whether the switch has affected the traffic in the last five seconds.}

    BufferStats:
      type: object
      description: The use of the shared buffer.
      required: [size_bytes, used_bytes, peak_bytes]
      properties:
        size_bytes: {type: integer, format: int64, description: Its capacity.}
        used_bytes: {type: integer, format: int64, description: Bytes waiting in all queues.}
        peak_bytes: {type: integer, format: int64, description: The most bytes that have waited at once.}

    PoolStats:
      type: object
      description: The use of the frame pool. Frames that are neither free nor with a device are in queues and on links.
      required: [frames, free_frames, device_frames]
      properties:
        frames: {type: integer, description: All frames.}
        free_frames: {type: integer, description: Frames not in use.}
        device_frames: {type: integer, description: Frames in the devices' rings.}

    PortStats:
      type: object
      description: The state of one port. Its counters survive changes of discipline.
      required: [name, driver, zero_copy, down, no_carrier, rate_bps, delay_ns, rx_packets, rx_bytes, flood_copies,
        tx_packets, tx_bytes, joined_packets, padding_bytes, marks, drops, backlog_packets, backlog_bytes,
        in_flight_packets, sojourn_ns, late_ns, late_packets, skipped_ns, device_stall_ns, rx_starved, rx_stall_ns,
        capture_missed_packets, qdisc, qdisc_stats]
      properties:
        name: {type: string, description: The interface.}
        driver: {type: string, description: "The driver in use: `xdp` or `packet`."}
        xdp_mode: {type: string, description: "`native` or `generic`, if the driver is `xdp`."}
        zero_copy: {type: boolean, description: Whether XDP runs in zero-copy mode.}
        down: {type: boolean, description: Whether the interface is down or gone.}
        no_carrier: {type: boolean, description: Whether the interface is up but has no carrier.}
        rate_bps:
          type: integer
          format: int64
          description: "The configured rate in bit/s, or its mean if it varies. 0 is unlimited."
        delay_ns: {type: integer, format: int64, description: "The configured one-way delay."}
        rx_packets: {type: integer, format: int64, description: Packets received.}
        rx_bytes: {type: integer, format: int64, description: Bytes received.}
        flood_copies: {type: integer, format: int64, description: Extra packets made by flooding this port's arrivals.}
        tx_packets: {type: integer, format: int64, description: Packets sent.}
        tx_bytes: {type: integer, format: int64, description: Bytes sent.}
        joined_packets:
          type: integer
          format: int64
          description: Those of `tx_packets` that the device was given joined with others in a long segment.
        padding_bytes:
          type: integer
          format: int64
          description: Bytes that the link added to pad short packets to 60. They take link time, like `overhead`.
        marks:
          type: integer
          format: int64
          description: "Packets that the discipline marked CE, even if they were already marked."
        drops: {$ref: "#/components/schemas/Drops"}
        backlog_packets: {type: integer, description: The queue length in packets.}
        backlog_bytes: {type: integer, format: int64, description: The queue length in bytes.}
        in_flight_packets: {type: integer, description: Packets on the link or in its delay line.}
        sojourn_ns: {$ref: "#/components/schemas/Durations"}
        late_ns: {$ref: "#/components/schemas/Durations"}
        late_packets:
          type: integer
          format: int64
          description: Packets sent more than 2^20 ns (about 1 ms) after their due time.
        skipped_ns:
          type: integer
          format: int64
          description: Link time lost when the forwarding thread stalled for over 10 ms.
        device_stall_ns:
          type: integer
          format: int64
          description: "Link time lost while the device took no packets, if the port has a rate."
        rx_stall_ns:
          type: integer
          format: int64
          description: >-
            The total length of the stalls of over 10 ms after which received packets were waiting to be read, and of
            such times in which weir never got to the end of them. If a stall begins while weir is idle, up to 100 ms
            of it are not counted.
        rx_starved:
          type: integer
          format: int64
          description: Times that a card in zero-copy mode had no receive buffer.
        capture_missed_packets:
          type: integer
          format: int64
          description: "Packets that were sent, but left out of a capture that was too slow."
        qdisc: {type: string, description: "The discipline, in tc's syntax.", example: fifo limit 1000p}
        qdisc_stats: {$ref: "#/components/schemas/QdiscStats"}

    Drops:
      type: object
      description: Packets dropped, by cause. Drops count at the output port, except for those on input.
      required: [limit, buffer, aqm, loss, pool, mtu, tx_device, rx_ring, same_port, pause, malformed]
      properties:
        limit: {type: integer, format: int64, description: The discipline was at its limit.}
        buffer: {type: integer, format: int64, description: The shared buffer refused the packet.}
        aqm: {type: integer, format: int64, description: The discipline signalled congestion.}
        loss: {type: integer, format: int64, description: The link's `loss` setting dropped the packet.}
        pool: {type: integer, format: int64, description: The frame pool ran short. Raise `frames`.}
        mtu:
          type: integer
          format: int64
          description: "The packet was too long for the device, or on input too long for the kernel to deliver."
        tx_device:
          type: integer
          format: int64
          description: "The device refused the packet, has no carrier, or is down or gone."
        rx_ring:
          type: integer
          format: int64
          description: "On input, the card or the kernel had no free buffer because weir was too slow."
        same_port: {type: integer, format: int64, description: "On input, the destination was on the same port."}
        pause: {type: integer, format: int64, description: "On input, the frame was an Ethernet flow-control frame."}
        malformed:
          type: integer
          format: int64
          description: "On input, the frame was shorter than an Ethernet header."

    Durations:
      type: object
      description: >-
        A distribution over all packets. `sojourn_ns` is the time in the queue, and `late_ns` the time from when a
        packet was due until the device got it.
      required: [p50, p99, max, sum, sum_s, count]
      properties:
        p50: {type: integer, format: int64, description: "The median, within 1%."}
        p99: {type: integer, format: int64, description: "The 99th percentile, within 1%."}
        max: {type: integer, format: int64, description: The longest.}
        sum:
          type: integer
          format: int64
          description: >-
            The total, which wraps around at 2^63. The mean between two readings is the difference in `sum` over the
            difference in `count`.
        sum_s: {type: number, description: "The total in seconds, which does not wrap."}
        count: {type: integer, format: int64, description: The number of packets.}

    QdiscStats:
      type: object
      description: >-
        The discipline's own counters and state, under tc's names with the unit added. They restart when it is replaced.
      additionalProperties: {type: number}
      example: {count: 3, ldelay_ns: 5200000}

    Flow:
      type: object
      description: The counters of one flow, since it got one of the 16,384 entries of a port's flow table.
      required: [flow, packets, bytes, backlog_packets, backlog_bytes, drops, marks, idle_ns]
      properties:
        flow: {type: string, description: Its protocol and addresses., example: "tcp 10.0.0.1:40000 > 10.0.0.2:5201"}
        packets: {type: integer, format: int64, description: Packets offered to the queue.}
        bytes: {type: integer, format: int64, description: Bytes offered to the queue.}
        backlog_packets: {type: integer, description: The queue length in packets.}
        backlog_bytes: {type: integer, format: int64, description: The queue length in bytes.}
        drops: {type: integer, format: int64, description: Packets dropped.}
        marks: {type: integer, format: int64, description: Packets marked CE.}
        idle_ns: {type: integer, format: int64, description: The time since its last packet arrived.}
        qdisc_stats: {$ref: "#/components/schemas/QdiscStats"}
