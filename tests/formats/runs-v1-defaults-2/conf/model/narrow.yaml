defaults: [custom, _self_]

network: mine.Net
options: {width: 3}
