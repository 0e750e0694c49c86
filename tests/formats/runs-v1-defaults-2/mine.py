from torch import nn


class Net(nn.Module):
    def __init__(self, channels, samples, classes, width=4):
        super().__init__()
        self.layers = nn.Sequential(
            nn.Conv1d(channels, width, 9, stride=4),
            nn.ReLU(),
            nn.AdaptiveAvgPool1d(1),
            nn.Flatten(),
            nn.Linear(width, classes),
        )

    def forward(self, signal):
        return self.layers(signal)
