def main():
    print("near")
